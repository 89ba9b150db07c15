"""Tuning CSP to one user: band, interval, channels and filters (Xu et al. 2011, section 3.3)."""
