"""When, and for whom: commands, the daemon, plant links, pages and the backtest."""
