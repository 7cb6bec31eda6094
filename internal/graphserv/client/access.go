package client

import (
	"context"

	"github.com/wikisync/wikisync/internal/base/trouble"
)

// Level is what an account may do, as the protocol names it.
type Level string

// The levels above that of readers. An admin may write too.
const (
	Write Level = "write"
	Admin Level = "admin"
)

// RequireLevel fails unless the account has a level, which it needs for a purpose.
func (c *Client) RequireLevel(ctx context.Context, needed Level, purpose string) error {
	return c.withConn(ctx, "", func(c *conn) error { return c.requireLevel(needed, purpose) })
}

func (c *conn) requireLevel(needed Level, purpose string) error {
	session := map[string]string{}
	if err := c.query("session-info", collectPairs(session)); err != nil {
		return err
	}
	level := Level(session["AccessLevel"])
	if level != Admin && level != needed {
		return trouble.Errorf(trouble.GraphDenied,
			"GraphServ at %s asks for the level %s to %s, and this account has the level %s; "+
				"change [graphserv] user and password",
			c.address, needed, purpose, level)
	}
	return nil
}
