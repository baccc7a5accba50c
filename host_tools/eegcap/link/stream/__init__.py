"""The live stream and its refill.

The data goes from `cap_to_bytes` through `bytes_to_blocks`, `blocks_to_items` and
`items_in_order` to `reading`.
"""
