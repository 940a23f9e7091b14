"""`load`: reopens what `save` wrote, with this release or an earlier one."""
