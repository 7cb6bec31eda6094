package main

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"
)

const replyTimeout = 10 * time.Minute

// client sends commands word for word, one at a time.
type client struct {
	conn net.Conn
	in   *bufio.Reader
}

func dial(address string) (*client, error) {
	conn, err := net.DialTimeout("tcp", address, 10*time.Second)
	if err != nil {
		return nil, err
	}
	return &client{conn: conn, in: bufio.NewReaderSize(conn, 64<<10)}, nil
}

// do sends a command that must succeed, and passes on its rows.
func (c *client) do(command string, visit func(row []byte)) error {
	if err := c.conn.SetDeadline(time.Now().Add(replyTimeout)); err != nil {
		return err
	}
	if _, err := io.WriteString(c.conn, command+"\n"); err != nil {
		return err
	}
	line, err := c.in.ReadString('\n')
	if err != nil {
		return err
	}
	status := strings.TrimSpace(line)
	if !strings.HasPrefix(status, "OK.") {
		return fmt.Errorf("%s: %s", strings.Fields(command)[0], status)
	}
	if !strings.HasSuffix(status, ":") {
		return nil
	}
	return c.readRows(visit)
}

func (c *client) readRows(visit func(row []byte)) error {
	for {
		line, err := c.in.ReadSlice('\n')
		if err != nil {
			return err
		}
		row := line[:len(line)-1]
		if len(row) == 0 {
			return nil
		}
		visit(row)
	}
}

// check sends a command, and fails unless the right rows come back.
func (c *client) check(e exchange) error {
	got := make([]uint32, 0, len(e.want))
	err := c.do(e.command, func(row []byte) {
		id, _ := strconv.ParseUint(string(row), 10, 32) // A bad row gives 0, which is in no right answer.
		got = append(got, uint32(id))
	})
	if err != nil {
		return err
	}
	if !slices.Equal(got, e.want) {
		return fmt.Errorf("%s: wrong answer (%d rows, expected %d)", e.command, len(got), len(e.want))
	}
	return nil
}
