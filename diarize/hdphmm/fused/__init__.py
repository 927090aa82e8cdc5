"""The blocked sampler's sweep as one kernel, for Gaussians whose covariance is tied per state.

That is the paper's model, which needs thousands of sweeps of under a millisecond each. Calls from
Python would be a third of that time, and would make chains wait for each other's GIL. The
conditionals are those of ``blocked.py``, which takes over where float32 would lose digits.
"""

from diarize.hdphmm.fused.sweeps import sweep

__all__ = ["sweep"]
