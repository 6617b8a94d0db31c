"""KPIs, their prices, and the limits of a permit."""
