"""Nevada charts: shipments by period, and the returns from each in later periods."""
