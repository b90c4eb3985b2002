"""What a settlement says."""

import negawatt_jobs as jobs


def warning(run, text):
    return " ".join(one for one in run.record["warnings"] if text in one)


def explained(run, customer, event="e"):
    page = f"{run.path}.html"
    return " ".join(jobs.explain(run.path, customer=customer, event=event, out=page))
