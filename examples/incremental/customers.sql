-- Sample rows for the PostgreSQL side: psql -f customers.sql
CREATE TABLE customers (id int PRIMARY KEY, plan text NOT NULL, updated_at timestamptz NOT NULL);
INSERT INTO customers VALUES (1, 'free', '2026-01-05'), (2, 'team', '2026-01-06'), (3, 'free', '2026-01-07');
