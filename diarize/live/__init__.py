r"""Who is speaking, while they speak.

    samples -> intake -> ear -> steps -> filter -> turns
                  |               \-> memory -> search -> labels
                  \-> keeper -> the result for the whole recording

Everything happens at fixed counts of samples, never by the clock, so the output depends on the
samples alone.
"""
