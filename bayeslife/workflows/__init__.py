"""Jobs that take models and data: comparing, checking, planning, and opening saved fits."""
