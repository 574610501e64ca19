"""Fitting, updating and forecasting many series at once.

Two things make that quick. Series that were sent the same times and weather, and whose
models differ only in their load, have those rows read once. And series that end together
are screened, cleaned and forecast as one (series, position) block. A series in which
something is amiss takes the plain steps of ``LoadModel``, which define the right answer.

A series is known here by its place in the list of calls.
"""
