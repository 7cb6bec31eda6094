//go:build !linux

package client

import "net"

// acknowledgeAtOnce does nothing: only Linux has the socket option.
func acknowledgeAtOnce(net.Conn) {}
