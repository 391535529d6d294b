"""Reads the JSON that the dashboard's page is drawn from."""


def view_of(rig, **choices):
    return rig.http.get("/dashboard/view", params=choices).raise_for_status().json()


def figures(view):
    return {figure["label"]: figure["value"] for figure in view["figures"]}


def banner(view):
    return view["status"]["headline"], " ".join(line["text"] for line in view["status"]["lines"])


def names(chart):
    return [trace["name"] for trace in chart["traces"]]


def value(chart, name, moment):
    trace = next(trace for trace in chart["traces"] if trace["name"] == name)
    steps = zip(trace["x"], trace["x"][1:], trace["y"], strict=False)
    return next((y for start, end, y in steps if start <= moment < end), None)
