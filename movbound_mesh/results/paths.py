"""The former place of `_paths`."""

from .._paths import PathLike, as_path, check_new, draft_beside, new_file, open_locked

__all__ = ["PathLike", "as_path", "check_new", "draft_beside", "new_file", "open_locked"]
