SELECT store,
       count(*) AS orders,
       sum(quantity * unit_price) AS revenue
FROM orders
WHERE day >= :since
GROUP BY store
ORDER BY revenue DESC
