package php

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestSerialize(t *testing.T) {
	value, err := FromJSON([]byte(`{"z":"é\";","n":-3,"f":1.5,"l":[true,false,null],"e":{}}`))
	require.NoError(t, err)
	assert.Equal(t, `a:5:{s:1:"z";s:4:"é";";s:1:"n";i:-3;s:1:"f";d:1.5;s:1:"l";a:3:{i:0;b:1;i:1;b:0;i:2;N;}s:1:"e";a:0:{}}`, Serialize(value))
}

func TestWithKeepsPlacesAndItsReceiver(t *testing.T) {
	m := Pairs("a", "1", "b", "2")
	assert.Equal(t, Pairs("a", "3", "b", "2", "c", "4"), m.With(Pairs("c", "4", "a", "3")...))
	assert.Equal(t, "1", m.Get("a"))
	assert.Nil(t, m.Get("c"))
}

func FuzzFromJSON(f *testing.F) {
	f.Add([]byte(`{"a":[1,2e400,{"b":null}],"a":"x"}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		if !json.Valid(text) {
			return
		}
		if value, err := FromJSON(text); err == nil {
			assert.NotEmpty(t, Serialize(value))
		}
	})
}
