"""Fit 20 million rows from Parquet, on two workers that together have less memory than the data."""

import os
import resource
import tempfile
import time
from pathlib import Path

import dask.dataframe as dd
import numpy as np
from distributed import Client, LocalCluster
from speed_data import frame

import igsurv

FILES, ROWS, LIMIT = 100, 200_000, 800e6


def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def write(folder, i):
    frame(ROWS, i).to_parquet(Path(folder, f"{i:03}.parquet"))


if __name__ == "__main__":
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit=LIMIT,
        host="127.0.0.1",
        dashboard_address=None,
    )
    with tempfile.TemporaryDirectory() as folder, cluster, Client(cluster) as client:
        client.gather([client.submit(write, folder, i) for i in range(FILES)])
        workers, start = client.run(os.getpid), time.perf_counter()
        model = igsurv.IGAFTFitter().fit(dd.read_parquet(folder), "T", "E")
        seconds = time.perf_counter() - start
        errors = (
            model.params_ - np.r_[1, np.linspace(-0.3, 0.3, 10), np.log(2)]
        ) / model.standard_errors_
        size = FILES * frame(ROWS).memory_usage().sum()
        print(f"{model}\n{size / 1e9:.2f} GB of data, {LIMIT / 1e9:.1f} GB for each worker")
        print(f"{seconds:.0f} s; no worker restarted: {workers == client.run(os.getpid)}")
        print(
            f"peak memory: workers {max(client.run(peak).values()) / 1e9:.2f} GB, client {peak() / 1e9:.2f} GB"
        )
        print(f"largest error against the truth: {errors.abs().max():.2f} standard errors")
