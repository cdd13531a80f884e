"""The transforms of one model, by family. `public` is what `pollsym.transforms` returns."""
