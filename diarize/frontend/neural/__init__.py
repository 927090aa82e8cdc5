"""The neural front end: speech, overlap and speaker embeddings from two pretrained networks."""
