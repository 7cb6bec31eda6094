package accounts

import "strings"

// cryptAlphabet spells six bits in salts and hashes.
const cryptAlphabet = "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"

// desCrypt is the traditional Unix password hash: zero, enciphered 25 times with the first eight
// characters as the key. The salt alters the cipher itself, so crypto/des cannot be used.
func desCrypt(password, salt string) string {
	keys := roundKeys(passwordKey(password))
	swaps := saltSwaps(salt)

	// The initial permutation leaves zero alone, and between passes it undoes the final one.
	var left, right uint64
	for range 25 {
		for _, roundKey := range keys {
			left, right = right, left^feistel(right, roundKey, swaps)
		}
		left, right = right, left
	}
	block := permute(left<<32|right, 64, finalPermutation[:])

	hash := []byte(salt)
	for range 11 {
		hash = append(hash, cryptAlphabet[block>>58])
		block <<= 6
	}
	return string(hash)
}

// passwordKey takes seven bits from each of the first eight characters.
func passwordKey(password string) uint64 {
	var key uint64
	for i := range min(len(password), 8) {
		key |= uint64(password[i]<<1) << (56 - 8*i)
	}
	return key
}

// saltSwaps turns the twelve bits of a salt into the swaps of [feistel].
func saltSwaps(salt string) uint64 {
	low := strings.IndexByte(cryptAlphabet, salt[0])
	high := strings.IndexByte(cryptAlphabet, salt[1])
	saltBits := low | high<<6
	var swaps uint64
	for i := range 12 {
		swaps |= uint64(saltBits>>i&1) << (23 - i)
	}
	return swaps
}

func roundKeys(key uint64) (keys [16]uint64) {
	const halfMask = 1<<28 - 1
	rotate := func(half uint64, by uint8) uint64 { return (half<<by | half>>(28-by)) & halfMask }
	chosen := permute(key, 64, permutedChoice1[:])
	left := chosen >> 28
	right := chosen & halfMask
	for round, by := range keyRotations {
		left = rotate(left, by)
		right = rotate(right, by)
		keys[round] = permute(left<<28|right, 56, permutedChoice2[:])
	}
	return keys
}

// feistel is the round function. Each bit of swaps exchanges two bits of the expansion, 24 apart.
func feistel(half, roundKey, swaps uint64) uint64 {
	// The expansion is eight overlapping groups of six bits, from the half with a bit wrapped round at each end.
	wrapped := (half&1)<<33 | half<<1 | half>>31
	var expanded uint64
	for i := range 8 {
		group := (wrapped >> (28 - 4*i)) & 63
		expanded = expanded<<6 | group
	}
	differing := (expanded>>24 ^ expanded) & swaps
	expanded ^= differing<<24 | differing
	expanded ^= roundKey

	// A group's outer bits pick the row of its table, and its inner bits the column.
	var substituted uint64
	for i := range substitutions {
		group := (expanded >> (42 - 6*i)) & 63
		row := (group>>4)&2 | group&1
		column := (group >> 1) & 15
		substituted = substituted<<4 | uint64(substitutions[i][row][column])
	}
	return permute(substituted, 32, roundPermutation[:])
}

// permute picks bits from a value of the given width, counting from 1 at the most significant.
func permute(value uint64, width uint8, picks []uint8) uint64 {
	var out uint64
	for _, pick := range picks {
		out = out<<1 | value>>(width-pick)&1
	}
	return out
}

// The tables of the Data Encryption Standard, FIPS 46.
var (
	keyRotations = [16]uint8{1, 1, 2, 2, 2, 2, 2, 2, 1, 2, 2, 2, 2, 2, 2, 1}

	permutedChoice1 = [56]uint8{
		57, 49, 41, 33, 25, 17, 9, 1, 58, 50, 42, 34, 26, 18, 10, 2, 59, 51, 43, 35, 27, 19, 11, 3, 60, 52, 44, 36,
		63, 55, 47, 39, 31, 23, 15, 7, 62, 54, 46, 38, 30, 22, 14, 6, 61, 53, 45, 37, 29, 21, 13, 5, 28, 20, 12, 4,
	}
	permutedChoice2 = [48]uint8{
		14, 17, 11, 24, 1, 5, 3, 28, 15, 6, 21, 10, 23, 19, 12, 4, 26, 8, 16, 7, 27, 20, 13, 2,
		41, 52, 31, 37, 47, 55, 30, 40, 51, 45, 33, 48, 44, 49, 39, 56, 34, 53, 46, 42, 50, 36, 29, 32,
	}
	roundPermutation = [32]uint8{
		16, 7, 20, 21, 29, 12, 28, 17, 1, 15, 23, 26, 5, 18, 31, 10,
		2, 8, 24, 14, 32, 27, 3, 9, 19, 13, 30, 6, 22, 11, 4, 25,
	}
	finalPermutation = [64]uint8{
		40, 8, 48, 16, 56, 24, 64, 32, 39, 7, 47, 15, 55, 23, 63, 31,
		38, 6, 46, 14, 54, 22, 62, 30, 37, 5, 45, 13, 53, 21, 61, 29,
		36, 4, 44, 12, 52, 20, 60, 28, 35, 3, 43, 11, 51, 19, 59, 27,
		34, 2, 42, 10, 50, 18, 58, 26, 33, 1, 41, 9, 49, 17, 57, 25,
	}
	substitutions = [8][4][16]uint8{{
		{14, 4, 13, 1, 2, 15, 11, 8, 3, 10, 6, 12, 5, 9, 0, 7},
		{0, 15, 7, 4, 14, 2, 13, 1, 10, 6, 12, 11, 9, 5, 3, 8},
		{4, 1, 14, 8, 13, 6, 2, 11, 15, 12, 9, 7, 3, 10, 5, 0},
		{15, 12, 8, 2, 4, 9, 1, 7, 5, 11, 3, 14, 10, 0, 6, 13},
	}, {
		{15, 1, 8, 14, 6, 11, 3, 4, 9, 7, 2, 13, 12, 0, 5, 10},
		{3, 13, 4, 7, 15, 2, 8, 14, 12, 0, 1, 10, 6, 9, 11, 5},
		{0, 14, 7, 11, 10, 4, 13, 1, 5, 8, 12, 6, 9, 3, 2, 15},
		{13, 8, 10, 1, 3, 15, 4, 2, 11, 6, 7, 12, 0, 5, 14, 9},
	}, {
		{10, 0, 9, 14, 6, 3, 15, 5, 1, 13, 12, 7, 11, 4, 2, 8},
		{13, 7, 0, 9, 3, 4, 6, 10, 2, 8, 5, 14, 12, 11, 15, 1},
		{13, 6, 4, 9, 8, 15, 3, 0, 11, 1, 2, 12, 5, 10, 14, 7},
		{1, 10, 13, 0, 6, 9, 8, 7, 4, 15, 14, 3, 11, 5, 2, 12},
	}, {
		{7, 13, 14, 3, 0, 6, 9, 10, 1, 2, 8, 5, 11, 12, 4, 15},
		{13, 8, 11, 5, 6, 15, 0, 3, 4, 7, 2, 12, 1, 10, 14, 9},
		{10, 6, 9, 0, 12, 11, 7, 13, 15, 1, 3, 14, 5, 2, 8, 4},
		{3, 15, 0, 6, 10, 1, 13, 8, 9, 4, 5, 11, 12, 7, 2, 14},
	}, {
		{2, 12, 4, 1, 7, 10, 11, 6, 8, 5, 3, 15, 13, 0, 14, 9},
		{14, 11, 2, 12, 4, 7, 13, 1, 5, 0, 15, 10, 3, 9, 8, 6},
		{4, 2, 1, 11, 10, 13, 7, 8, 15, 9, 12, 5, 6, 3, 0, 14},
		{11, 8, 12, 7, 1, 14, 2, 13, 6, 15, 0, 9, 10, 4, 5, 3},
	}, {
		{12, 1, 10, 15, 9, 2, 6, 8, 0, 13, 3, 4, 14, 7, 5, 11},
		{10, 15, 4, 2, 7, 12, 9, 5, 6, 1, 13, 14, 0, 11, 3, 8},
		{9, 14, 15, 5, 2, 8, 12, 3, 7, 0, 4, 10, 1, 13, 11, 6},
		{4, 3, 2, 12, 9, 5, 15, 10, 11, 14, 1, 7, 6, 0, 8, 13},
	}, {
		{4, 11, 2, 14, 15, 0, 8, 13, 3, 12, 9, 7, 5, 10, 6, 1},
		{13, 0, 11, 7, 4, 9, 1, 10, 14, 3, 5, 12, 2, 15, 8, 6},
		{1, 4, 11, 13, 12, 3, 7, 14, 10, 15, 6, 8, 0, 5, 9, 2},
		{6, 11, 13, 8, 1, 4, 10, 7, 9, 5, 0, 15, 14, 2, 3, 12},
	}, {
		{13, 2, 8, 4, 6, 15, 11, 1, 10, 9, 3, 14, 5, 0, 12, 7},
		{1, 15, 13, 8, 10, 3, 7, 4, 12, 5, 6, 11, 0, 14, 9, 2},
		{7, 11, 4, 1, 9, 12, 14, 2, 0, 6, 10, 13, 15, 3, 5, 8},
		{2, 1, 14, 7, 4, 10, 8, 13, 15, 12, 9, 0, 3, 5, 6, 11},
	}}
)
