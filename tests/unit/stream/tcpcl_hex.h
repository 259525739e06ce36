/* TCPCL messages, written out in hex from the figures of RFC 9174. */
#pragma once

#define U64(octet) " 00000000000000" #octet " "
#define NO_ITEMS " 00000000 "
#define TOTAL(octet) " 0000000d 00 0001 0008" U64(octet)

#define CONTACT "64746e21 04 00 "
#define NEIGHBOR " 0007 69706e3a322e30 "
#define INIT_HEAD "07 000a" U64(04) U64(50)
#define INIT INIT_HEAD NEIGHBOR NO_ITEMS
#define OUR_INIT_HEAD "07 001e" U64(64) U64(64) "0007 69706e3a312e30"
#define OUR_INIT OUR_INIT_HEAD NO_ITEMS
#define CAUSEWAY(version) " 0000000e 00 ca5e 0009 6361757365776179 " #version " "

#define WHOLE(id, octet) " 01 03" U64(id) NO_ITEMS U64(01) #octet " "
#define FIRST(id, items, length) " 01 02" U64(id) items U64(length)
#define NEXT(flags, id, length) " 01 " #flags U64(id) U64(length)
#define ACK(flags, id, length) " 02 " #flags U64(id) U64(length)
#define REFUSE(reason, id) " 03 " #reason U64(id)
