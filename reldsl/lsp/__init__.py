"""The language server. It checks studies and never runs them.

`studies` keeps each open script's check, and `probing` the model at a place in it. `words` says what the word there
means, for `hover` and for definitions. Completion, help and values are the prompt's. `server` speaks the protocol.
"""
