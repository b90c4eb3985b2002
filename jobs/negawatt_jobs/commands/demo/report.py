from negawatt_jobs.commands.run.report import show as show
