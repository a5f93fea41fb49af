"""The language server. It checks studies and never runs them.

`studies` keeps each open script's check, `skimming` stands in for that of a large one while keys are pressed, and
`probing` finds the model at a place. `words` says what the word there means, for `hover` and for definitions.
Completion, help and values are the prompt's. `server` speaks the protocol.
"""
