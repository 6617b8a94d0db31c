"""Filters, forecasts and observability."""
