"""One module for each command of `backstay-cli`, named after it."""
