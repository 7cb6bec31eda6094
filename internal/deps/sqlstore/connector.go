package sqlstore

import (
	"context"
	"database/sql/driver"

	"github.com/go-sql-driver/mysql"
)

// connector makes sessions that take no gap locks, with which any two inserts could deadlock.
// The variable for that has different names in MySQL and MariaDB, so a DSN cannot say it.
type connector struct{ config *mysql.Config }

func (connector) Driver() driver.Driver { return mysql.MySQLDriver{} }

func (c connector) Connect(ctx context.Context) (driver.Conn, error) {
	plain, err := mysql.NewConnector(c.config)
	if err != nil {
		return nil, err
	}
	conn, err := plain.Connect(ctx)
	if err != nil {
		return nil, err
	}
	if _, err := conn.(driver.ExecerContext).ExecContext(ctx, "SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED", nil); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return conn, nil
}
