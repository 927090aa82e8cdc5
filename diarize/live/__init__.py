r"""Who is speaking, while they speak.

    samples -> intake -> streaming front end -> steps -> tracker -> labels -> turns
                  \-> offline front end -> the result for the whole recording

Everything happens at fixed counts of samples, never by the clock, so the output depends on the
samples alone.
"""
