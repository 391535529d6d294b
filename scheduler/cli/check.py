"""`steadyhub check`: validate a site file."""

from collections import Counter
from dataclasses import asdict

from config.errors import InputError
from scheduler.cli.common import JsonOption, SiteArgument, print_json


def check(site_file: SiteArgument, as_json: JsonOption = False) -> None:
    """Check a site file and the files that it reads, and list every fault."""
    from scheduler.links.plc.checks import missing_requirements, unknown_points
    from scheduler.offline.checking import check_site
    from scheduler.offline.savings import possible_savings
    from scheduler.reports.terminal import plain, warn

    try:
        findings = check_site(site_file, unknown_points, missing_requirements)
    except InputError as error:
        if as_json:
            print_json({"ok": False, "problems": [asdict(problem) for problem in error.problems]})
        raise
    site = findings.site
    savings = list(possible_savings(site.as_built()))
    warn(map(str, findings.warnings))
    if as_json:
        names = {"buses": list(site.buses), "devices": list(site.devices), "series": sorted(site.series_uses)}
        warnings = [asdict(warning) for warning in findings.warnings]
        verdict = {"ok": True, "problems": [], "warnings": warnings, "savings": [asdict(one) for one in savings]}
        print_json({**verdict, "name": site.name, **names, "understood": findings.understood})
        return
    kinds = Counter(device.type for device in site.devices.values())
    lines = [
        f"{site_file} is valid: {site.name} ({site.timezone}, {site.currency})",
        f"  buses: {', '.join(site.buses)}",
        f"  devices: {', '.join(f'{count} {kind}' for kind, count in kinds.items())}",
        f"  series: {', '.join(sorted(site.series_uses)) or 'none'}",
    ]
    for (protocol, name), server in site.daemon.servers.items():
        lines.append(f"  {protocol}.{name}: {len(server.read)} points to read, {len(server.write)} to write")
    for source, understood in findings.understood.items():
        lines += [f"  {source}:", *(f"    {line}" for line in understood)]
    if savings:
        lines += ["It could cost less to run. `steadyhub backtest`, before and after, shows by how much."]
        lines += [f"  {saving}" for saving in savings]
    print("\n".join(map(plain, lines)))
