"""From what a user writes to a run: files, presets, `minimize` and `resume`."""
