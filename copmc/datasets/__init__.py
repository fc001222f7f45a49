"""Real clustered survival data. Credits and terms are in the LICENSE file beside this one."""

from importlib import resources

import pandas as pd

from copmc.datasets.download import insemination

__all__ = ["cgd", "insemination", "kidney", "pbc_signs", "rats", "retinopathy"]


def retinopathy() -> pd.DataFrame:
    """Months to loss of vision in both eyes of 197 patients, one eye treated by laser.

    Columns: `id` (the cluster), `laser`, `age` at diagnosis, `eye`, `trt`, `risk`, `time` and
    `status`. From Huster, Brookmeyer and Self (1989), through R's survival package.

    Despite its name, `laser` in that source marks onset before age 20 (xenon) or later (argon).
    """
    return _shipped("retinopathy")


def kidney() -> pd.DataFrame:
    """Two times to infection at a catheter for each of 38 dialysis patients.

    Columns: `id` (the cluster), `time`, `status`, `age`, `sex` (1 male, 2 female), `disease`
    and `frail`. From McGilchrist and Aisbett (1991), through R's survival package.
    """
    return _shipped("kidney")


def rats() -> pd.DataFrame:
    """Time to a tumour in 100 litters of three rats, one of each litter treated.

    Columns: `litter` (the cluster), `rx`, `time`, `status` and `sex`.
    From Mantel, Bohidar and Ciminera (1977), through R's survival package.
    """
    return _shipped("rats")


def cgd() -> pd.DataFrame:
    """203 gap times, in days, between infections of 128 patients in a trial of interferon gamma.

    Columns: `id` (the cluster), `center`, `treat`, `sex`, `age`, `height`, `weight`, `inherit`,
    `steroids`, `propylac`, `hos.cat`, `enum` (the gap's number), `time` and `status`.
    From Fleming and Harrington (1991), through R's survival package.
    """
    return _shipped("cgd")


def pbc_signs() -> pd.DataFrame:
    """Days to the first of each of three signs of liver disease, found at visits of 277 patients.

    Columns: `id` (the cluster), `sign` (ascites, hepato for an enlarged liver, or spiders in the
    skin), `trt` (1 D-penicillamine, 0 placebo), `bili` (bilirubin at entry, mg/dl), `lower` and
    `upper`, which is missing if the sign was never found. Signs present at entry have no row.
    From Murtaugh et al. (1994), through `pbcseq` in R's survival package.
    """
    return _shipped("pbc_signs")


def _shipped(name: str) -> pd.DataFrame:
    with resources.files(__name__).joinpath(f"{name}.csv").open("rb") as file:
        return pd.read_csv(file)
