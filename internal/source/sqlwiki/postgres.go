package sqlwiki

import (
	"context"
	"database/sql/driver"
	"errors"
	"net"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"
)

const (
	// postgresPingAfter is how long a connection may be idle before it has to prove that the server is still there.
	postgresPingAfter = time.Second
	// postgresCloseTimeout bounds the farewell to a server that does not read.
	postgresCloseTimeout = time.Second
	// postgresPreamble goes before each statement. A setting of the whole session would reach
	// the other clients of a connection pooler.
	postgresPreamble = "SET LOCAL lock_timeout = '" + lockWaitSeconds + "s'; "
)

// postgresSocket takes the folder of a server's socket, as PostgreSQL's own clients do, or the socket itself.
func postgresSocket(path string, port int) string {
	const prefix = ".s.PGSQL."
	if strings.HasPrefix(filepath.Base(path), prefix) {
		return path
	}
	return filepath.Join(path, prefix+strconv.Itoa(port))
}

// postgresConnector uses pgx's lowest layer, since only plain statements are needed.
type postgresConnector struct {
	// Connector is nil, since nothing asks for the driver.
	driver.Connector
	config *pgconn.Config
}

func newPostgresConnector(a account, host string) (driver.Connector, error) {
	// What this leaves out is taken from the environment, so the rest of the account is overwritten below.
	c, err := pgconn.ParseConfig("host=localhost port=5432 user=none password=none " +
		"sslmode=disable sslnegotiation=postgres target_session_attrs=any")
	if err != nil {
		return nil, err
	}
	c.Database = a.database
	c.User = a.user
	c.Password = a.password
	c.LookupFunc = func(_ context.Context, name string) ([]string, error) { return []string{name}, nil }
	c.DialFunc = func(ctx context.Context, _, _ string) (net.Conn, error) { return a.dial(ctx) }
	// These override the settings of the server and of the account. Rows are read in just this form.
	c.RuntimeParams = map[string]string{
		"application_name": "wikisync",
		"client_encoding":  "UTF8",
		"DateStyle":        "ISO",
		"TimeZone":         "UTC",
	}
	if a.network == "tcp" { // PostgreSQL has no TLS on a socket.
		c.TLSConfig, err = a.tls.config(host)
	}
	if c.TLSConfig != nil && a.tls.mode == TLSPreferred {
		c.Fallbacks = []*pgconn.FallbackConfig{{Host: c.Host, Port: c.Port}}
	}
	return postgresConnector{config: c}, err
}

func (c postgresConnector) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := pgconn.ConnectConfig(ctx, c.config)
	if failure, ok := errors.AsType[*pgconn.ConnectError](err); ok {
		err = failure.Unwrap()
	}
	if err != nil {
		return nil, err
	}
	return &postgresConn{conn: conn, used: time.Now()}, nil
}

// postgresConn is a connection whose only use is [postgresConn.readRows].
type postgresConn struct {
	// Conn is nil, since nothing prepares statements or begins transactions.
	driver.Conn
	conn *pgconn.PgConn
	used time.Time
}

func (c *postgresConn) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), postgresCloseTimeout)
	defer cancel()
	return c.conn.Close(ctx)
}

// IsValid implements [driver.Validator].
func (c *postgresConn) IsValid() bool { return !c.conn.IsClosed() }

// ResetSession implements [driver.SessionResetter].
func (c *postgresConn) ResetSession(ctx context.Context) error {
	if time.Since(c.used) < postgresPingAfter {
		return nil
	}
	return c.conn.Ping(ctx)
}

func (c *postgresConn) readRows(ctx context.Context, statement string, visit func(row)) (columns []string, _ error) {
	defer func() { c.used = time.Now() }()
	results := c.conn.Exec(ctx, postgresPreamble+statement)
	for results.NextResult() {
		rows := results.ResultReader()
		fields := rows.FieldDescriptions()
		for _, field := range fields {
			columns = append(columns, field.Name)
		}
		values := make(row, len(fields))
		for rows.NextRow() {
			for i, text := range rows.Values() {
				values[i] = postgresValue(fields[i].DataTypeOID, text)
			}
			if visit != nil {
				visit(values)
			}
		}
		_, _ = rows.Close() // The results as a whole give the same error.
	}
	return columns, results.Close()
}

// postgresValue gives a value the form that it has in MySQL. It may overwrite the text.
func postgresValue(kind uint32, text []byte) driver.Value {
	switch {
	case text == nil:
		return nil
	case kind == pgtype.Int2OID, kind == pgtype.Int4OID, kind == pgtype.Int8OID:
		number, _ := strconv.ParseInt(string(text), 10, 64)
		return number
	case kind == pgtype.TimestamptzOID:
		return timestampDigits(text)
	default:
		return text
	}
}

// timestampDigits turns 2026-01-31 23:59:59.5+00 into 20260131235959, in place. It gives nothing for infinity.
func timestampDigits(text []byte) []byte {
	digits := text[:0]
	for _, c := range text[:min(len(text), len(time.DateTime))] {
		if c >= '0' && c <= '9' {
			digits = append(digits, c)
		}
	}
	return digits
}
