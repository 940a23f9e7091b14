"""`save` and `load`: results in JSON, CSV and NumPy files, of this release or an earlier one."""
