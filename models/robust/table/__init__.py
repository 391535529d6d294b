"""The table rule: an upper bound from one exact dispatch for each joint choice of errors in each step.

All that links the steps is capped. A cap depends on its step and on the intervals of that step's errors, so the budgets
bound any sum of caps. The best caps solve a small LP, whose rows come from the dispatches that miss them.
"""
