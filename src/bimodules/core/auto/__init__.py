"""``resolve="auto"``: a search that visits each signal once. `procedure` is the place to start."""
