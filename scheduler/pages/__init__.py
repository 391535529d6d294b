"""What people look at: charts, HTML reports, CSV files and the dashboard."""
