SELECT store,
       count(*) AS orders,
       sum(quantity * CAST(unit_price AS DECIMAL(10, 2))) AS revenue
FROM orders
WHERE day >= :since
GROUP BY store
ORDER BY revenue DESC
