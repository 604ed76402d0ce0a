"""Records of released versions, and the tests that hold later versions to them."""
