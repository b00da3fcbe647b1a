"""The layers of a model, spread over a Dask cluster."""
