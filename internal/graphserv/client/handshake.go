package client

import (
	"errors"
	"strings"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/graphserv/protocol"
)

// greet checks the protocol, logs in, and asks whether the server is ours.
func (c *conn) greet(config Config) error {
	if err := c.checkVersion(); err != nil {
		return err
	}
	if config.User != "" {
		if err := c.logIn(config.User, config.Password); err != nil {
			return err
		}
	}
	return c.detectExtension()
}

func (c *conn) checkVersion() error {
	version, err := c.ask("protocol-version")
	if err != nil {
		return err
	}
	major, _, _ := strings.Cut(version.text, ".")
	if major != protocol.Version {
		return graphError("GraphServ at %s speaks protocol %q, and wikisync needs version %s",
			c.address, version.text, protocol.Version)
	}
	return nil
}

func (c *conn) logIn(user, password string) error {
	login := user + ":" + password
	if !isWord(login) {
		return trouble.Errorf(trouble.BadConfiguration,
			"GraphServ's protocol cannot carry a user or password with a blank, < or >, "+
				"or one that is empty or ends in a colon; choose another")
	}
	err := c.do("authorize password " + login)
	if isRefusal(err, protocol.Failed) || isRefusal(err, protocol.Denied) {
		return trouble.Errorf(trouble.GraphDenied,
			"GraphServ at %s refused the password of user %q; check [graphserv] user and password", c.address, user)
	}
	return err
}

func (c *conn) detectExtension() error {
	err := c.query(protocol.ListExtensions, func(row []byte) error {
		if string(row) == protocol.Extension {
			c.extended = true
		}
		return nil
	})
	if _, ok := errors.AsType[*RefusedError](err); ok {
		return nil // The original does not know the command.
	}
	return err
}

// selectGraph is needed on every call, since a graph that was dropped and made again
// is not picked up otherwise. It also proves that an idle connection is still alive.
func (c *conn) selectGraph(name string) error {
	if name == "" {
		return c.do("protocol-version")
	}
	if err := checkName(name); err != nil {
		return err
	}
	err := c.do("use-graph " + name)
	if isRefusal(err, protocol.Failed) {
		return trouble.Errorf(trouble.GraphMissing,
			"%w: %s, on GraphServ at %s; create it there, or use --create-graph", ErrNoGraph, name, c.address)
	}
	return err
}
