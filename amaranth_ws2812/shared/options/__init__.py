"""From what users write to an `Installation`.

`table` lists the options. `flags`, `reading` and `toml` turn text into `Options`, with `values` and
`lengths`. `precedence` says which holds for each lane, `doubts` warns, and `resolve` ends the job.
"""
