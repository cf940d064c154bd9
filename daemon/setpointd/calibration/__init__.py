"""Fits a model to measurements, and judges the fit on days that it did not see."""
