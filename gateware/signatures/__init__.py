"""The interfaces between blocks. Blocks in different folders import these, and not each other.

Each signature says from whose side its `In` and `Out` are given. A *strobe* is high for one cycle
per event. In the member lists, `...` stands for a shape that depends on the design. In a phrase
such as "the host sets new lanes", *lanes* means the lanes' lengths and other settings.
"""
