"""Run a planned solve: in this process or on a Dask cluster, and with checkpoints."""
