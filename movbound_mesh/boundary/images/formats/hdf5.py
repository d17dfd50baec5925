"""HDF5: the layouts of Imaris and BigDataViewer, or else one array of the file."""

from ....errors import InputError
from ..stack import Request, Stack
from .arrays import check_filters, could_be_image, described
from .bigdataviewer import from_bigdataviewer, is_bigdataviewer, voxels_of
from .imaris import from_imaris, is_imaris


def open_hdf5(request: Request) -> Stack:
    """`dataset` names a bare array, whatever the layout."""
    import h5py

    path, suffix = request.path, request.path.suffix.lower()
    if suffix == ".xml":
        if (voxels := voxels_of(path)) is None:
            raise NotImplementedError("voxels that are not kept in HDF5")
        if not voxels.is_file():
            raise InputError(
                f"{path} keeps its voxels in {voxels.name}, which is not beside it; put it there"
            )
        path = voxels
    if suffix == ".ims" and not h5py.is_hdf5(path):
        raise ValueError("it is not HDF5, as files are since Imaris 5.5")
    file = request.files.enter_context(h5py.File(path, "r"))
    if request.dataset is None and is_imaris(file):
        return from_imaris(request, file)
    if request.dataset is None and is_bigdataviewer(file):
        return from_bigdataviewer(request, file)
    names: list[str] = []
    file.visit(names.append)
    names += [request.dataset.strip("/")] if request.dataset else []  # links are not visited
    arrays = [name for name in dict.fromkeys(names) if name and isinstance(file.get(name), h5py.Dataset)]
    array = file[request.take_dataset([n for n in arrays if could_be_image(file[n].shape, file[n].dtype)])]
    check_filters(path, array)
    return described(request.path.name, array, array.attrs, [axis.label for axis in array.dims])
