/* model
description: "What was sold on each day."
materialized: table
checks: [{ type: range, column: amount, min: 0 }]
*/
SELECT day, count(*) AS orders, sum(amount) AS amount
FROM paid_orders
GROUP BY day
