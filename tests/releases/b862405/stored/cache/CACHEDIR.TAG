Signature: 8a477f597d28d172789f06886806bc55
# Backstay's cache. It can be deleted at any time.
