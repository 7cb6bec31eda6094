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
func (c *client) do(command string, take func(row []byte)) error {
	if err := c.conn.SetDeadline(time.Now().Add(replyTimeout)); err != nil {
		return err
	}
	if _, err := io.WriteString(c.conn, command+"\n"); err != nil {
		return err
	}
	status, err := c.in.ReadString('\n')
	if err != nil {
		return err
	}
	if status = strings.TrimSpace(status); !strings.HasPrefix(status, "OK.") {
		return fmt.Errorf("%s: %s", strings.Fields(command)[0], status)
	}
	for strings.HasSuffix(status, ":") {
		row, err := c.in.ReadSlice('\n')
		if err != nil || len(row) == 1 {
			return err
		}
		take(row[:len(row)-1])
	}
	return nil
}

func (c *client) check(e exchange) error {
	got := make([]uint32, 0, len(e.want))
	err := c.do(e.command, func(row []byte) {
		id, _ := strconv.ParseUint(string(row), 10, 32) // 0 is in no answer
		got = append(got, uint32(id))
	})
	if err == nil && !slices.Equal(got, e.want) {
		return fmt.Errorf("%s: wrong answer (%d rows, expected %d)", e.command, len(got), len(e.want))
	}
	return err
}
