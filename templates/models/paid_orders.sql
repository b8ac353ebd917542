-- A model without a header is a view. Other models read it by the name of its file.
SELECT id, day, amount
FROM orders
WHERE status = 'paid'
