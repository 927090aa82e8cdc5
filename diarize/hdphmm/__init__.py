"""The sticky HDP-HMM of Fox et al. (2011), for any time series."""
