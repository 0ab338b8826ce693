"""Matrix Market, MATLAB and numpy files.

The size that a file claims is checked before anything of that size is made, and pickles are refused.
"""

import io
import math
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from topoveil.errors import InputError
from topoveil.files.building import from_matrix
from topoveil.files.formats.matpower import from_case
from topoveil.files.names import NameIndex
from topoveil.files.options import ReadOptions
from topoveil.files.source import MAX_BYTES, Source, parsing
from topoveil.files.tables.positions import from_positions
from topoveil.model.graph import Graph, check_size
from topoveil.wording import listed, shown

_USUAL_NAMES = ("w", "a", "adj", "adjacency", "weights", "coords", "xy")


def read_matrix_market(source: Source, options: ReadOptions) -> Graph:
    """scipy's reader takes 0,5 for 0 and 0.5 in an integer file for 0, so numpy reads the entries."""
    banner, *lines = source.text().lower().strip().split("\n")
    words = banner.split()
    if "matrixmarket" not in banner:
        raise InputError("its first line is not %%MatrixMarket. Add that, or give --format edges or matrix.")
    body = [line.replace(",", ".") for line in lines if line.strip() and not line.lstrip().startswith("%")]
    if "coordinate" in words and (size := _missing_size(body)):
        source.note(
            f"It has no size line, so the matrix was taken to end at row {size:,}. Add one if it is larger."
        )
        body.insert(0, f"{size} {size} {len(body)}")
    if not body or not re.fullmatch(r"\s*[0-9]{1,18}(\s+[0-9]{1,18}){1,2}\s*", body[0]):
        raise InputError("Matrix Market needs a line with the numbers of rows, columns and entries. Add it.")
    n, columns, *count = map(int, body[0].split())
    check_size(max(n, columns), sum(count))
    if n != columns or "complex" in words:
        raise InputError(
            f"a weight matrix must be square and real, but this is {n:,} x {columns:,}, {shown(banner, 70)}."
        )
    sign = -1 if "skew-symmetric" in words else int("symmetric" in words or "hermitian" in words)
    expected = count[0] if count else n * (n + sign) // 2 if sign else n * n
    with parsing("Matrix Market file"):
        entries = np.loadtxt(body[1:], ndmin=2, comments="%") if body[1:] else np.empty((0, 3))
        if (listed_count := len(entries) if count else entries.size) != expected:
            raise InputError(f"it announces {expected:,} entries but has {listed_count:,}. Export it again.")
        is_pattern = "pattern" in words or bool(count and entries.shape[1] == 2)
        if count:
            if ((entries[:, :2] % 1 != 0) | (entries[:, :2] < 1) | (entries[:, :2] > n)).any():
                raise InputError(
                    f"rows and columns must be whole numbers from 1 to {n:,}. Correct the entries."
                )
            i, j = entries[:, :2].astype(np.intp).T - 1
            weights = np.ones(len(i)) if is_pattern else entries[:, 2]
        else:  # column by column
            j, i = np.triu_indices(n, int(sign < 0)) if sign else np.divmod(np.arange(n * n), n)
            weights = entries.ravel()
    A = sparse.csr_array((weights, (i, j)), shape=(n, n))
    if sign:  # mirror the entries whose mirror image is not stored as well
        A = A + sign * (A.T - A.T.multiply(A != 0))
    return from_matrix(A, options, weighted=not is_pattern)


def _missing_size(body: list[str]) -> int | None:
    """The largest index, if the first line is an entry: it neither counts the others nor bounds them."""
    first = body[0].split() if body else []
    is_whole = len(first) == 3 and all(word.isdecimal() and len(word) < 19 for word in first)
    if len(body) < 2 or (is_whole and int(first[2]) == len(body) - 1 and first[0] == first[1] != "1"):
        return None
    indices = [word for line in body for word in line.split()[:2]]
    if not all(word.isdecimal() and len(word) < 19 for word in indices):
        return None
    rows, columns = ([int(word) for word in indices[k::2]] for k in (0, 1))
    is_size = is_whole and rows[0] == max(rows) and columns[0] == max(columns, default=0)
    return None if is_size else max(*rows, *columns)


def stored_arrays(source: Source, kind: str) -> dict[str, Any]:
    """The arrays in a file of the kind "mat" or "npy", by name."""
    return _matlab_arrays(source) if kind == "mat" else _numpy_arrays(source)


def read_matlab(source: Source, options: ReadOptions) -> Graph:
    matrices = {name: array for name, array in _matlab_arrays(source).items() if array.ndim == 2}
    case = {name.rpartition(".")[2]: array for name, array in matrices.items()}
    if {"bus", "branch"} <= set(case) and case["branch"].shape[1] > 10 and options.select is None:
        return from_case(case["bus"], case["branch"], options, source)
    return _chosen(matrices, options, source)


def _matlab_arrays(source: Source) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    if source.start.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's version 7.3 files are not read. Save it with save(..., '-v7').")
    content = source.content()
    with parsing("MATLAB file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        wanted = []
        for name, shape, kind in whosmat(io.BytesIO(content)):
            if len(shape) == 2 and shape[0] == shape[1]:
                check_size(shape[0])
            if kind in ("sparse", "logical") or math.prod(shape) * 8 <= MAX_BYTES:
                wanted += [name] if kind not in ("cell", "char") else []
        variables = loadmat(io.BytesIO(content), variable_names=wanted, simplify_cells=True)
        return dict(_arrays_in(variables))


def _arrays_in(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Structs are searched too: SuiteSparse keeps its matrix in Problem.A."""
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _arrays_in(value, f"{prefix}{name}.")
        elif sparse.issparse(value) or (isinstance(value, np.ndarray) and value.ndim > 0):
            yield prefix + name, _checked(value)


def _checked(matrix: Any) -> Any:
    """scipy trusts a sparse matrix's indices, and a wrong one would crash the interpreter."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix


def read_numpy(source: Source, options: ReadOptions) -> Graph:
    return _chosen(_numpy_arrays(source), options, source)


def _numpy_arrays(source: Source) -> dict[str, Any]:
    with parsing("numpy file"):
        if source.start.startswith(b"PK"):
            archive = source.archive()
            arrays = {name.removesuffix(".npy"): _npy(archive.read(name)) for name in archive.namelist()}
        else:
            arrays = {source.path.stem: _npy(source.content())}
        if {"format", "shape", "data"} <= set(arrays):
            check_size(int(arrays["shape"].max()))
            arrays = {source.path.stem: _checked(sparse.load_npz(io.BytesIO(source.content())))}
    return arrays


def _npy(content: bytes) -> Any:
    stream, npy = io.BytesIO(content), np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise InputError("it holds pickled objects, which could run code. Save a plain array of numbers.")
    if math.prod(shape) * max(dtype.itemsize, 1) > len(content) - stream.tell() + 1:
        raise InputError(f"it claims the shape {shape}, but is too short to hold that. Save it again.")
    return np.load(io.BytesIO(content), allow_pickle=False)


def _chosen(arrays: dict[str, Any], options: ReadOptions, source: Source) -> Graph:
    names = list(arrays)
    if options.select is not None:
        found = NameIndex(names).find(options.select)
        fitting = [] if found is None else [names[found]]
    else:
        fitting = [name for name in names if len(names) == 1 or _fits(arrays[name].shape, options)]
        by_name = {name.rpartition(".")[2].lower(): name for name in reversed(fitting)}
        fitting = [by_name[name] for name in _USUAL_NAMES if name in by_name][:1] or fitting
    if len(fitting) != 1:
        raise InputError(
            f"cannot tell which array to read. Give --select one of {listed(names, 20)}."
            if names
            else f"it holds no matrix of numbers below {MAX_BYTES // 2**20} MB. Save one, sparse if large."
        )
    if len(names) > 1:
        source.note(f"Read the array {shown(fitting[0])}, of {listed(names)}; --select picks another.")
    array = arrays[fitting[0]]
    if options.radius is not None and not sparse.issparse(array):
        return from_positions(array, options.radius)
    if options.radius is not None:
        raise InputError("--radius needs a dense array of positions, and this one is sparse. Leave it out.")
    return from_matrix(array, options)


def _fits(shape: tuple[int, ...], options: ReadOptions) -> bool:
    if len(shape) != 2 or shape[0] < 2:
        return False
    return shape[0] == shape[1] if options.radius is None else shape[1] in (2, 3)
