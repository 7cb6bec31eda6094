package sqltext

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestTextStaysText(t *testing.T) {
	assert.Equal(t, "`a``; DROP`", Name("a`; DROP"))
	assert.Equal(t, "X'275c00',X''", Literals([]string{"'\\\x00", ""}))
	assert.Equal(t, "-2,14", Numbers([]int{-2, 14}))
	assert.Empty(t, Numbers([]int{}))
}
