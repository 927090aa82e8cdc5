"""The HTTP routes of ``diarize serve``, over the Pipeline."""
