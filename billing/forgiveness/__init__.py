"""Voids and credits: what they forgive, and what is owed afterwards.

A day can be corrected after its invoice was credited. Refunding the correction in full would then give back money
that was never kept. So days are charged and corrected as if nothing had been forgiven, each void or credit is a
`Forgiveness` row, and an *offset* posts whatever the two get wrong together.

One day, from start to end
--------------------------

A unit lists at 1, and the schedule charges 4 a unit less 300. Each `Charge` stores its `list_amount`, the `amount`
that goes on an invoice, and `balance_after`: all list amounts so far, less all amounts.

                                          list_amount   amount   balance_after   billed so far
    1. The day has 90 units                        90       60              30              60
    2. Staff credit 20                                                      30              40
    3. It had 85 units: an adjustment              -5      -20              45              20
       and an offset                                5       20              30              40
    4. The contract ends: a settlement              0       30               0              70

Step 2 posts no charge. Its `Forgiveness` row stores three sums:

    removed     20   what the credit note itself took off the bill
    forgiven    20   what the customer is let off. Taking the credit back cancels this, and leaves `removed`
    deferred     0   what they are let off of the balance. A void, or a credit of all that is left, would store
                     30 here: it lets them off the whole day

In step 3 the rule is applied. What staff left standing is the cost at that time, less what they forgave:

    owed = max(cost - forgiven, min(cost, standing))

So a lower cost first uses up what was forgiven, and is refunded only below `standing`. A higher cost is billed in
full. With no credit, or one that was taken back, `owed` is the cost. The rule runs once for each column, and the
list column counts `deferred` as forgiven too:

                    cost   forgiven   standing   owed   on the bill (postings - removed)   offset
    amount            40         20         40     40                                 20       20
    list_amount       85         20         70     70                                 65        5

The offset is what is owed less what is on the bill. One is posted whenever the two differ, so a void's `deferred`
leaves the balance at once. Step 4 invoices the balance, and the customer has paid the list column's `owed`.

Under `costs_first`, a closing line may defer an earlier period's correction too. Days that list at 300 and defer
3,000 then bill -2,700. Their void stores that as `removed` and `forgiven`, and 3,000 as `deferred`: 300 in all.

A write-off is not forgiven: see `billing.invoices.bad_debt`. Nor is a promotion: its lines, which
`billing.closing.cover` posts, are part of what a day costs here.

Where things are
----------------

    void.py, credit.py   what each refuses, and the document that it makes
    left.py              how much of an invoice is left to forgive, and the rows that forgive it
    pools.py             applies the rule, `pricing.forgiven`. An invoice's days share what was forgiven: a *pool*
    offsets.py           working out the offsets, and the days on which they stand
    undo.py              taking any of it back
    old_promotions.py    what release 1.1.0 counted as forgiven

Nothing here saves a charge. The actions in `billing.corrections.documents` call `billing.closing` for that.
"""
