"""Files of any kind: how they are recognised, unpacked, written, and kept from being overwritten."""

from frontends.files.writing import PARTIAL, whole_csv, whole_file

__all__ = ["PARTIAL", "whole_csv", "whole_file"]
