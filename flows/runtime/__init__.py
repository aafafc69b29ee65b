"""What running on Prefect takes: its server, tasks and retries, Dask, and the console."""
