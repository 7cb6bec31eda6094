package sqlstore

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"slices"
	"strings"

	"github.com/go-sql-driver/mysql"
)

// errBadDSN does not repeat the DSN, which may hold a password.
var errBadDSN = errors.New("a DSN has the form USER:PASSWORD@tcp(HOST:PORT)/DATABASE or USER@unix(SOCKET)/DATABASE")

// parseStoreDSN reads a DSN that must name a database.
func parseStoreDSN(dsn string) (*mysql.Config, error) {
	config, err := parseDSN(dsn)
	if err != nil {
		return nil, err
	}
	if config.DBName == "" {
		return nil, errors.New("the DSN names no database; end it with one, as in /deps")
	}
	return config, nil
}

// parseDSN also adds the settings that the store relies on.
func parseDSN(dsn string) (*mysql.Config, error) {
	config, err := mysql.ParseDSN(dsn)
	if err != nil {
		return nil, errBadDSN
	}
	knownNetwork := slices.Contains([]string{"tcp", "tcp4", "tcp6", "unix"}, config.Net)
	// The driver reads mysql://user:password@… as the user mysql, with a password that starts with two slashes.
	isURL := strings.HasPrefix(config.Passwd, "//")
	if !knownNetwork || isURL {
		return nil, errBadDSN
	}
	if config.Timeout == 0 {
		config.Timeout = timeout / 3
	}
	if config.Params == nil {
		config.Params = map[string]string{}
	}
	config.Params["autocommit"] = "1"
	config.InterpolateParams = true
	config.Logger = &mysql.NopLogger{}
	return config, nil
}

func connect(config *mysql.Config) *sql.DB { return sql.OpenDB(connector{config: config}) }

// connectToServer chooses no database, for there may be none yet.
func connectToServer(config *mysql.Config) *sql.DB {
	config = config.Clone()
	config.DBName = ""
	return connect(config)
}

// connector makes connections that take no gap locks, with which any two inserts could deadlock.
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
	const readCommitted = "SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED"
	if _, err := conn.(driver.ExecerContext).ExecContext(ctx, readCommitted, nil); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return conn, nil
}
