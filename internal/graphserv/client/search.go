package client

import (
	"context"
	"encoding/binary"
	"math/bits"
)

// Descendants visits start and every node at most depth arcs below it, once each, in batches that
// are valid during the call. It visits nothing if no arc touches start.
func (g *Graph) Descendants(ctx context.Context, start, depth uint32, visit func(nodes []uint32)) error {
	if start == 0 {
		return errZeroID
	}
	command := "traverse-successors " + formatID(start) + " " + formatID(depth)
	return g.withConn(ctx, func(c *conn) error {
		var nodes []uint32
		return c.query(command, func(row []byte) error {
			node, err := parseNode(row)
			if err != nil {
				return err
			}
			nodes = append(nodes[:0], node)

			// An answer can have millions of rows, so those that have arrived are taken in one go.
			arrived, _ := c.reader.Peek(c.reader.Buffered())
			var used int
			nodes, used = scanNodes(nodes, arrived)
			visit(nodes)
			_, err = c.reader.Discard(used)
			return err
		})
	})
}

// scanNodes appends the leading rows of text that are plainly an id of up to eight digits, and
// counts their bytes. It may stop early. The digits of a row are joined within one register.
func scanNodes(nodes []uint32, text []byte) (_ []uint32, used int) {
	const eachByte = 0x01010101_01010101
	for len(text)-used > 8 {
		// Each digit's byte becomes its value. Any other byte is then above 9, which sets its top bit in nonDigits.
		digits := binary.LittleEndian.Uint64(text[used:]) ^ ('0' * eachByte)
		nonDigits := (digits | (digits + (0x80-10)*eachByte)) & (0x80 * eachByte)
		length := bits.TrailingZeros64(nonDigits) / 8

		// The shift drops what follows the number, and gives it leading zeros.
		digits <<= 64 - 8*length
		if digits == 0 || text[used+length] != '\n' {
			break
		}
		pairs := (digits*10 + digits>>8) & 0x00ff00ff_00ff00ff
		fours := (pairs*100 + pairs>>16) & 0x0000ffff_0000ffff
		nodes = append(nodes, uint32(fours*10000+fours>>32))
		used += length + 1
	}
	return nodes, used
}

// Children visits the successors of the nodes, with repeats. The original omits loops.
func (g *Graph) Children(ctx context.Context, nodes []uint32, visit func(node uint32)) error {
	return g.withConn(ctx, func(c *conn) error {
		return c.forEachNode("list-successors ", nodes, "", func(_, node uint32) error {
			visit(node)
			return nil
		})
	})
}
