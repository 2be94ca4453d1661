# The order of the pages in the site's menu.
root: index
subtrees:
  - caption: Learn
    entries:
      - file: learn/install
      - file: learn/tutorial
      - file: learn/single-lab
      - file: learn/collaborative-trials
      - file: learn/example
  - caption: Do a task
    entries:
      - file: tasks/planning
      - file: tasks/bring-a-file
      - file: tasks/map-a-layout
      - file: tasks/resubmissions
      - file: tasks/releases
      - file: tasks/try
      - file: tasks/set-limits
      - file: tasks/report
      - file: tasks/trace-a-number
      - file: tasks/check-a-lab
      - file: tasks/own-method
      - file: tasks/bi
      - file: tasks/service
      - file: tasks/cluster
      - file: tasks/upgrade
  - caption: Understand
    entries:
      - file: background/formulas
      - file: background/acceptance-criteria
      - file: background/window-evidence
      - file: background/outliers-and-precision
      - file: background/calibration-rules
      - file: background/detection-rules
      - file: background/dpr-rules
      - file: background/collaborative-formulas
      - file: background/reporting-levels
      - file: background/published-values
      - file: background/performance
  - caption: Look up
    entries:
      - file: reference/glossary
      - file: reference/commands
      - file: reference/findings
      - file: reference/input-format
      - file: reference/catalogue
      - file: reference/settings
      - file: reference/tables
      - file: reference/methods
      - file: reference/measures
      - file: reference/python
      - file: reference/development
