"""Other people's files: found on disk, or downloaded once and checked."""

import hashlib
import os
import warnings
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from fiscalvar._files import cache_folder, write
from fiscalvar.data import web
from fiscalvar.errors import DataWarning, InputError

HOST = "https://raw.githubusercontent.com"


class Remote(NamedTuple):
    """A file in a public repository, pinned to a commit."""

    folder: str
    sha256: str | None


_AUSTERITY = (
    "elicheamshapiro/Austerity_and_Bank_Lending/f97a639e3ae7de342019a96e89ee97a116d933bc/Data"
)
FILES = {
    "ADJRESSL.csv": Remote(
        "open-datahub/monetary/8ae101954503007908b7789ec16e814c3ff7ed6d",
        "552ea062ee57142b588372ce20b71ad6dc6113bb207a90371b2c9b718b413165",
    ),
    "COMPRNFB.csv": Remote(
        "aesco03/gdp-data-analysis/758e34924a8dafab0c06be2101136d9f56c84225/data/raw/fred",
        "84f7f006825a3d7dc20751bab89e1f198fa84eee7d6206858879149f796234ff",
    ),
    "FEDFUNDS.csv": Remote(
        "open-datahub/monetary/8ae101954503007908b7789ec16e814c3ff7ed6d",
        "c5d1a63093d0885c3edc590c57e1c659e6fa5e92e95bec61176290a19b7a1681",
    ),
    "FYGFDPUN.csv": Remote(
        "opxie1/usd/e2a9bbfc434a0e20930cf0fe52efbdb165adc69d/data/raw",
        "38f29cb09a8bae9fa0c0a5ac121ec6708811c3ece20347fbe9494d7bf6cc2fcd",
    ),
    "MR_AER_DATASET.xlsx": Remote(
        "kvasilopoulos/var-codes/f90e0a4f8bc5b0f4aa464dc306807f235f9c990d/psvar-mr",
        "34bf729616a8b8e0f873a3d8821b054eb3f85e441d3d7fc90f368601afd6ae91",
    ),
    "NROU.csv": Remote(
        "JohnsonOliyide/labor-market-dashboard/c09b7b777a1dde07da8a637ef606cd8055d0bcbf",
        "45b81e73e2195918cbba60ca2f9863784acd76d617789d50dd63f4ffe9b6ffa4",
    ),
    "PRS85006013.csv": Remote(
        "jduras/TTU-ECO4306/bb63de73060fd46d92f403f1b1e05dcfdac9f2d9/Codes/lec08",
        "2c7193ecc58be267a69381b1c0bb428015b5de31451c3b922eb5c8977abcd453",
    ),
    "RZDAT.xlsx": Remote(
        "restud-replication-packages/28229/0bf40bc53e06f35d3cab49a38961437a0445e955"
        "/_FerriereNavarro_Replication/EMPIRICAL/RZ_codes",
        "b2d850872e566ebc6b95a1e057dac2226ef18b58d5a21548594f5ba86c8c6120",
    ),
    "Romer-RomerFiscalData.xlsx": Remote(
        "RubenGonzalvez/Weight-of-History-Replication/5f9465efa7147c5343903d785597af5395c2b3c3"
        "/Replication_File/1_Data",
        "e0803df2b6a541041ef80c9dee050fc65bd75ea5ac57926f67483d1ee94dadd3",
    ),
    "Table1.1.5.csv": Remote(
        "bsvars/bsvars/dd2ca11784ec375bb266e801ce6874c0b64be78e/inst/varia/us_fiscal_sww",
        "fbfe1ec22f9ca2ea39c02a729596e1526f31a97a48fe5d7f8da1421a8def10df",
    ),
    "Table1.1.9.csv": Remote(
        "bsvars/bsvars/dd2ca11784ec375bb266e801ce6874c0b64be78e/inst/varia/us_fiscal_sww",
        "247f32b05344300932eabc6f121dd65afa6d065138abf493b650bee39bca49c2",
    ),
    "Table3.2.csv": Remote(
        "bsvars/bsvars/dd2ca11784ec375bb266e801ce6874c0b64be78e/inst/varia/us_fiscal_sww",
        "88a1b2b195921541c269b4b8a82cc18d275e4913d2bc4605810d2375a23bfb80",
    ),
    "UNRATE.csv": Remote(
        "JohnsonOliyide/labor-market-dashboard/c09b7b777a1dde07da8a637ef606cd8055d0bcbf",
        "2d954db94d8a8f7911b6ef75025275bb06443ef6a0b708fc348e9b96b6e49bd1",
    ),
    "WPSID62.csv": Remote(
        "open-datahub/commodity/028f74ce56448a8a94d60d52357342dad4b6213b",
        "bb7839a5f9bfbd800a9403182a124c695154654dafefe56809a4296763552c95",
    ),
    "JSTdatasetR6.dta": Remote(
        _AUSTERITY, "22805654ad9a0d6a4b98549153a296679278d1d71d08a214d09b6af7c96386cd"
    ),
    "dcapb.dta": Remote(
        _AUSTERITY, "5630d1074d8511d060000996e0afd61d6519919d07e628e2866e31d9b1c2a711"
    ),
    "fiscal_consolidation_v032023.dta": Remote(
        _AUSTERITY, "fc3a04a0834eab46506dacb22586982c3ff1cc2c36f3519891ae76b797961e40"
    ),
    "homtaxdat.xlsx": Remote(
        "mikkelpm/nonlinear_dynamic_causal/48343812993bb18c1516c8746a064b330761beed"
        "/data/Ramey_HOM_tax",
        "0ebaeae4acc81ac0f4674272f93d6f31912611624b433001affa756048fb2747",
    ),
    # No checksum is known for this one. Its data set checks its columns, span and events instead.
    "mr2014.csv": Remote(
        "kvasilopoulos/econdata/75bb14662b51af3c290bb88b97681089e49b96f4/docs/data",
        None,
    ),
}


def address(name: str) -> str:
    return f"{HOST}/{FILES[name].folder}/{name}"


def _is_original(name: str, content: bytes) -> bool:
    known = FILES[name].sha256 in (None, hashlib.sha256(content).hexdigest())
    return known and not web.is_web_page(content)


def _matches(path: Path) -> bool:
    try:
        return _is_original(path.name, path.read_bytes())
    except OSError:  # It is absent, or is another user's.
        return False


def fetch(names: list[str]) -> dict[str, Path]:
    """Each file's path in the folder `FISCALVAR_DATA`, or in the cache, downloaded if need be."""
    own = os.environ.get("FISCALVAR_DATA")
    cache = cache_folder() / "data"
    paths = {}
    for name in names:
        if own and (path := Path(own).expanduser() / name).is_file():
            if not _matches(path):
                warnings.warn(
                    f"{path} is not the file that this data set was built from, so figures may "
                    f"differ. The original is at {address(name)}",
                    DataWarning,
                    stacklevel=2,
                )
            paths[name] = path
        elif _matches(path := cache / name):
            paths[name] = path
    for name in [name for name in names if name not in paths]:
        try:
            paths[name] = _download(name, cache)
        except web.DownloadError as error:
            with suppress(OSError):  # The message sends the user to this folder.
                cache.mkdir(parents=True, exist_ok=True)
            wanted = "".join(f"\n  {each}: {address(each)}" for each in names if each not in paths)
            raise InputError(
                f"could not download {name}: {error}. Get these files, and put them in "
                f"{cache} or in a folder that the environment variable FISCALVAR_DATA names:"
                + wanted
            ) from None
    return paths


def _download(name: str, cache: Path) -> Path:
    content = web.get(address(name))
    if not _is_original(name, content):
        raise web.DownloadError("what arrived has the wrong checksum")
    try:
        cache.mkdir(parents=True, exist_ok=True)
        write(cache / name, content)
    except OSError as error:
        raise web.DownloadError(f"the cache cannot be written ({error.strerror})") from None
    return cache / name
