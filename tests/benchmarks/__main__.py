"""`python -m tests.benchmarks [PART ...]`. Prints ratios; it asserts nothing."""

import logging
import os
import platform
import sys

# Before NumPy loads, and for the processes that this one starts.
os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", OMP_NUM_THREADS="1")

import numpy as np
import scipy
from threadpoolctl import threadpool_info

from cobaya_shrinkage.output.quiet import quiet
from tests.benchmarks import analytic, bin_averages, chains, fits, nuisance, smooth, start_up, steps

PARTS = {
    "fit_kids": fits.kids,
    "fit_kids_variant": fits.kids_variant,
    "fit_patches": fits.patches,
    "fit_cmb": fits.beside_cmb,
    "fit_nautilus": fits.against_nautilus,
    "steps": steps.new_prediction,
    "cobaya": steps.through_cobaya,
    "nuisance": nuisance.bias_step,
    "bin_averages": bin_averages.against_centres,
    "files": start_up.mock_files,
    "dense": start_up.dense,
    "largest": start_up.largest,
    "smooth": smooth.against_diagonal,
    "analytic": analytic.against_a_file,
    "growth": start_up.growth,
    "chains": chains.efficiency,
}

if __name__ == "__main__":
    wanted = sys.argv[1:] or list(PARTS)
    if not set(wanted) <= set(PARTS):
        sys.exit(f"The parts are: {', '.join(PARTS)}")
    kernels = {
        library.get("architecture")
        for library in threadpool_info()
        if library["user_api"] == "blas"
    }
    print(f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}")
    print(f"BLAS kernel {kernels}")
    for name in wanted:
        with quiet(logging.WARNING):
            print(f"\n{name}")
            for result in PARTS[name]():
                print(f"  {result}", flush=True)
