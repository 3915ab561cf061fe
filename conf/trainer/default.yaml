max_epochs: auto   # each is one exact step on all rows; auto is 500, or 15 for a network on pictures
patience: 40       # stop after this many epochs without a better held-out loss
batch_rows: null   # rows in memory at once; null chooses. The result does not depend on it
precision: 32      # bits in the network while training: 32 or 64
accelerator: cpu   # passed to Lightning; GPUs are untested
devices: 1         # processes on this machine; more than one uses DDP
num_nodes: 1
strategy: auto     # or ddp
save_seconds: 30   # how often a long run saves what it needs to resume
