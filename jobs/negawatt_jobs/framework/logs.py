"""Progress, warnings and errors on standard error, as text or as JSON lines."""

import datetime as dt
import json
import logging
import sys


class _ToStandardError(logging.Handler):
    as_json = False

    def emit(self, record: logging.LogRecord) -> None:
        from negawatt_jobs.framework.terminal import printable

        if self.as_json:
            time = dt.datetime.fromtimestamp(record.created, dt.UTC).isoformat(
                timespec="milliseconds"
            )
            fields = {
                "time": time,
                "level": record.levelname.lower(),
                "message": record.getMessage(),
            }
            fields |= {
                key: getattr(record, key) for key in ("step", "status") if hasattr(record, key)
            }
            if record.exc_info:
                fields["traceback"] = logging.Formatter().formatException(record.exc_info)
            print(json.dumps(fields), file=sys.stderr)
        else:
            prefix = f"{record.levelname.title()}: " if record.levelno >= logging.WARNING else ""
            print(prefix + printable(record.getMessage()), file=sys.stderr)


handler = _ToStandardError()
