# Prometheus rules for the alerts in docs/operations.md. List this file under `rule_files`.
groups:
  - name: waterline
    rules:
      - alert: WaterlineBillingLags
        expr: waterline_billing_lag_seconds > 900 unless on (job, instance) waterline_paused == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A closed day has waited over 15 minutes to be charged.
      - alert: WaterlineBillingSweepLate
        expr: waterline_sweep_age_seconds{sweep="billing"} > 300 unless on (job, instance) waterline_paused == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The billing sweep is not running. Check the worker, beat and Redis.
      - alert: WaterlineBillingSweepAbsent
        expr: absent(waterline_sweep_age_seconds{sweep="billing"})
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: The billing sweep has never run, or the site cannot be scraped.
      - alert: WaterlineWorkPilesUp
        expr: |
          min_over_time(waterline_contracts_behind[1h]) > 0 and delta(waterline_contracts_behind[1h]) > 0
          or min_over_time(waterline_contracts_to_invoice[1h]) > 0 and delta(waterline_contracts_to_invoice[1h]) > 0
          or min_over_time(waterline_usage_changes_waiting[1h]) > 0 and delta(waterline_usage_changes_waiting[1h]) > 0
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: Work that is due keeps growing.
      - alert: WaterlineAuditDiffers
        expr: waterline_audit_differences > 0
        for: 0m
        labels: {severity: critical}
        annotations:
          summary: The nightly audit found differences in the books.
      - alert: WaterlineAuditCycleLong
        expr: waterline_audit_cycle_nights > 60
        for: 0m
        labels: {severity: warning}
        annotations:
          summary: A change to an old row could go unseen for over 60 nights. Raise AUDIT_DAYS_A_NIGHT.
      - alert: WaterlineAccountsHeld
        expr: waterline_accounts_held > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Billing skips some accounts until staff release them.
      - alert: WaterlineDeliveriesFailed
        expr: waterline_deliveries_failed > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Deliveries to a platform or a webhook wait for staff.
      - alert: WaterlineForwardedToDecide
        expr: waterline_forwarded_to_decide > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A platform voided, wrote off or will not collect amounts, and staff have yet to decide.
      - alert: WaterlineMailFailing
        expr: waterline_mail_failing > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Mail is not going out. Check the mail server and the addresses.
      - alert: WaterlineClockWrong
        expr: waterline_clock_error_seconds != 0
        for: 0m
        labels: {severity: critical}
        annotations:
          summary: A worker does nothing, because its clock is over 10 minutes from that of Postgres.
      - alert: WaterlineRowsDatedInFuture
        expr: waterline_rows_dated_in_future > 0
        for: 0m
        labels: {severity: critical}
        annotations:
          summary: The books hold rows dated in the future. A clock is wrong, or was.
      - alert: WaterlineSecretsUnreadable
        expr: waterline_secrets_unreadable > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: An encryption key is missing, so webhooks wait and second factors fail.
      - alert: WaterlinePaused
        expr: waterline_paused == 1
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: The site has been paused for 6 hours.
