"""Confidence intervals for means, medians and variances."""
