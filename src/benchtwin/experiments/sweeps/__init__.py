"""Many simulated runs of one experiment, on Dask."""
