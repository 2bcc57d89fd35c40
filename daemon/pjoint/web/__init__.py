"""The pages of `pjoint serve`."""
