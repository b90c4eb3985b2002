from negawatt_jobs.framework.cli import main

if __name__ == "__main__":
    main()
