"""From a config to a plan: which experiment, which block, and how many shots.

A planner may use the exact answer to choose among whole candidates and to pick the shots. It hands
its experiment nothing that comes from the answer.
"""
