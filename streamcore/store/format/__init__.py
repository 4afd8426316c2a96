"""The files of a store as docs/store-format.md defines them."""
